"""The parts of the page: the sidebar, a view for each tab, and the pieces they share."""
