"""What all figures are drawn with: the page, its curves, marks and theme."""
