package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
)

const (
	// heapRoom is how much garbage may gather between collections, on top of Go's
	// usual allowance. A gateway's live heap is so small that it would otherwise
	// collect a hundred times a second under load.
	heapRoom = 48 << 20
	// comfortableMemory is where Go's allowance, as much again as is in use, begins
	// to shrink to half of that. A burst of large requests would otherwise count double.
	comfortableMemory = 480 << 20
	// runtimeMemory is about what Go needs beside the heap and the stacks.
	runtimeMemory = 32 << 20
)

// tuneCollector lets a small heap gather more garbage than Go would, and a large
// one less. GOGC or GOMEMLIMIT turn it off.
func tuneCollector() (stop func()) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return func() {}
	}
	// It is never touched, and so counts towards the collector's goal without being resident.
	ballast := make([]byte, heapRoom)
	var stopped atomic.Bool
	followHeap(&stopped)
	return func() {
		stopped.Store(true)
		runtime.KeepAlive(ballast)
	}
}

// followHeap sets the soft memory limit, now and after each collection. It stays
// above what is in use, so the collector never runs without pause.
func followHeap(stopped *atomic.Bool) {
	if stopped.Load() {
		return
	}
	sizes := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}, {Name: "/memory/classes/heap/unused:bytes"}}
	metrics.Read(sizes)
	// Gaps between objects count towards the limit too, and no collection frees them.
	used, gaps := sizes[0].Value.Uint64()+sizes[1].Value.Uint64(), sizes[2].Value.Uint64()
	debug.SetMemoryLimit(max(comfortableMemory, int64(used*3/2+gaps)+runtimeMemory))
	runtime.AddCleanup(new(*byte), followHeap, stopped)
}
