package documents

import (
	"runtime"
	"runtime/metrics"
)

// garbageAllowance is how much may be allocated between an upload's collections.
const garbageAllowance = 8 << 20

// garbage keeps the copies that storing a large file makes, here and in the
// database's driver, from piling up. Left alone, the collector lets them grow
// in step with the live heap, which holds the file, to several times its size.
type garbage struct{ allocatedBefore uint64 }

// limit is called after each write. It collects less often in a process whose
// heap is costly to scan, and never for a file that takes a single write.
func (g *garbage) limit() {
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(samples)
	allocated, scannable := samples[0].Value.Uint64(), samples[1].Value.Uint64()
	switch {
	case g.allocatedBefore == 0:
		g.allocatedBefore = allocated
	case allocated-g.allocatedBefore > garbageAllowance+scannable:
		runtime.GC()
		g.allocatedBefore = allocated
	}
}
