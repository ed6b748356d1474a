"""An order of a market's things that rests on their content, not on names or rows. See docs/ties.md."""
