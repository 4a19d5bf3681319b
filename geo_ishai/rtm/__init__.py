"""Forward models: from columns to brightness temperatures and Jacobians."""
