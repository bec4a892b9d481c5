"""What fitted models have in common, and the document that holds one."""
