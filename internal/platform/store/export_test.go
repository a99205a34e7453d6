package store

// WriterWaits is how many transactions have had to wait for a connection.
func (db *DB) WriterWaits() int64 { return db.writer.Stats().WaitCount }
