"""Questions put to a forecast once it is made: why it moved, what stress would cost, and whether limits hold."""
