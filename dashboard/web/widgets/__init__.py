"""The sidebar, and the parts that tabs are built from."""
