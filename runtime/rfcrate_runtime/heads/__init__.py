"""What is fitted to takes and runs beside the graph, in numpy: adaptation, and rejection."""
