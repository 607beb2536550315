"""How things look: theme, icons, colour maps and the spelling of numbers."""
