"""Each field's treatment of its raw measurements. Tables are samples × features here."""
