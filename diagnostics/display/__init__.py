"""Results, and their sentences, tables, plots and pages."""
