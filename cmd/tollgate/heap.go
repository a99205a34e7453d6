package main

import (
	"os"
	"runtime"
)

// heapRoom is how much garbage may gather between collections, on top of Go's
// usual allowance. A gateway's live heap is so small that it would otherwise
// collect a hundred times a second under load.
const heapRoom = 48 << 20

// keepHeapRoomy holds memory that is never touched, and so counts towards the
// collector's goal without being resident. GOGC or GOMEMLIMIT turn it off.
func keepHeapRoomy() (release func()) {
	var ballast []byte
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		ballast = make([]byte, heapRoom)
	}
	return func() { runtime.KeepAlive(ballast) }
}
