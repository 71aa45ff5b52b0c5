"""Times as spreadsheets and meters write them, and the periods that they give."""
