"""The one-line diagram: a layout, a scene made from a result, and two ways to draw that."""
