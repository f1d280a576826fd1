"""Jobs: planning them, solving a batch of seeds, and gathering their files into a study."""
