// Package scratch lends memory for large text that is soon dropped. New memory
// would have to be cleared, fetched into the processor's cache and collected,
// which costs more than reading the text.
package scratch

import (
	"math/bits"
	"sync"
)

// Buffers have sizes that are powers of two, so one is at most twice as large as
// was asked for. Smaller and larger ones than these are simply allocated.
const smallest, largest = 8, 23

// The collector empties a pool that is not used.
var pools [largest + 1]sync.Pool

// Take returns an empty buffer with room for size bytes. Beyond its length lies
// what its last user left, who may be another tenant: only append or read into it.
func Take(size int) []byte {
	class := bits.Len(uint(size - 1))
	if class < smallest || class > largest {
		return make([]byte, 0, size)
	}
	if buffer, found := pools[class].Get().(*[]byte); found {
		return *buffer
	}
	return make([]byte, 0, 1<<class)
}

// Return takes a buffer back, once. Nothing may refer to any part of it afterwards.
func Return(buffer []byte) {
	if class := bits.Len(uint(cap(buffer))) - 1; class >= smallest && class <= largest {
		empty := buffer[: 0 : 1<<class]
		pools[class].Put(&empty)
	}
}
