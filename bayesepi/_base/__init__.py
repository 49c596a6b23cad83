"""What every layer uses: messages, checks of arguments, files, and the style of words and plots."""
