"""Clear-air humidity and instability from geostationary imagers."""
