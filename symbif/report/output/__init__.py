"""What all reports share: plain text, blocks and their file formats, JSON, and figures."""
