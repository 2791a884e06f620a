"""The schemas of the bench file and the cell file."""
