"""What an airside carries and by which routes, intact or with parts of it closed."""
