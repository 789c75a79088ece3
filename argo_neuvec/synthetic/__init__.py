"""Made-up oceans whose truth is known, and the instruments that observe them."""
