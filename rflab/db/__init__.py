"""The database: its schema, its migrations, and the store on top."""
