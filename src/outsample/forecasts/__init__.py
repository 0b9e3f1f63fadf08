"""The forecast table: its schema, its layouts, and reading one that was made elsewhere."""
