"""What names and cells mean: columns, numbers, dates, words and ids."""
