// Package changelog keeps a volume's changes, from before each is acknowledged until the database
// holds it, where the daemon's death cannot reach them: in the kernel's cache of a file.
//
// An fsync syncs the file, which costs less than a commit and waits for no other volume. Of what came
// after that, a power cut may leave any part. Only a checksummed prefix counts.
//
// The file has two halves, since one batch of changes is gathered while the one before is committed.
// Batch n starts at the beginning of half n%2. record.go is the format; start at [Log] and [Read].
package changelog
