package main

import (
	"runtime"
	"runtime/debug"
	"testing"
)

func TestTheSoftMemoryLimitStaysAboveWhatIsInUse(t *testing.T) {
	t.Setenv("GOGC", "")
	t.Setenv("GOMEMLIMIT", "")
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	defer tuneCollector()()
	follows := func(wanted func(limit int64) bool) bool {
		for range 1000 {
			if runtime.GC(); wanted(debug.SetMemoryLimit(-1)) {
				return true
			}
		}
		return false
	}
	used := make([]byte, 1<<30)
	if !follows(func(limit int64) bool { return limit > 3<<29 && limit < 2<<30 }) {
		t.Errorf("with a GiB in use the limit is %d", debug.SetMemoryLimit(-1))
	}
	runtime.KeepAlive(used)
	if !follows(func(limit int64) bool { return limit == comfortableMemory }) {
		t.Errorf("afterwards it is %d", debug.SetMemoryLimit(-1))
	}
}
