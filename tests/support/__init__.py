"""What the tests share: oracles, families of data and checks. No test lives here."""
