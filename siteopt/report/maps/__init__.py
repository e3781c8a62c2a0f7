"""What each map shows, as projected layers that the figures and the page both draw."""
