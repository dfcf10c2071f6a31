"""The capture formats of UWB radios."""
