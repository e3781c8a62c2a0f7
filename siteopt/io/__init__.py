"""Reading studies, tables, vector layers and grids."""
