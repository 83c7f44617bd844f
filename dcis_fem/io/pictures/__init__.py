"""Drawing: pictures, made without a display, and the report that shows them."""
