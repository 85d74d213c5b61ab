// Package backup reads and writes the container that backups and snapshots
// share: a header, then checksummed blocks of records. It checks everything
// that can be checked without holding the data; package fsm gives the records
// their meaning. docs/formats.md describes the bytes.
package backup
