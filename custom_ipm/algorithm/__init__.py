"""The interior-point method: one loop, four search directions and two presets."""
