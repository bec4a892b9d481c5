"""What a table's headers and cells mean, however people spell them. Readers and models share this."""
