"""What users call, and the `Result` that they hold."""

from custom_ipm.startup import import_quickly

import_quickly()
