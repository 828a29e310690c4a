"""What has been corrected since a run was stored, and what that means for it."""
