// Package limits holds integrators to their tier and projects to their bundle,
// and keeps the count of queries that clients are billed for.
//
// # How a Meter stays exact
//
// A project's count for a month is a sum of shares, one for each Meter that
// served it. Only its own Meter changes a share, and each change has a higher
// version. The ledger in the database and Redis hold copies, and both keep the
// higher version of two. Nothing is ever sent as an increment, so a write may
// be repeated, late, or of unknown outcome without counting twice.
//
// Redis is there so that replicas take turns at the last queries. Meters also
// follow each other's shares in the ledger: that is what they decide by
// without Redis, and what they fill it from when it has lost data.
package limits
