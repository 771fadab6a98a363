"""What is done to Zeus21: the switch, the dispatcher, the checks and the script runner."""
