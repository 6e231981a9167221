"""What stemfold does when no method is named."""
