"""What every layer needs: errors, shipped files, satellite facts, the image grid and compilation."""
