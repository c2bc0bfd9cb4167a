"""Tables for papers, and the formats that they are written in. Nothing here loads numpy early."""
