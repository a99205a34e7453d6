package store_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/testkit/storetest"
)

func TestOneHolderLeavesConnectionsForAnother(t *testing.T) {
	t.Parallel()
	db := storetest.Open(t)
	uses := map[string]func(ctx context.Context, hold func() error) error{
		"reading": func(ctx context.Context, hold func() error) error {
			return store.Each(ctx, db, func(store.Row) error { return hold() }, `SELECT 1`)
		},
	}
	if db.Postgres() {
		uses["writing"] = func(ctx context.Context, hold func() error) error {
			return db.Write(ctx, func(*store.Tx) error { return hold() })
		}
	}
	for name, use := range uses {
		greedy, _ := share.Open(t.Context(), "greedy")
		modest, _ := share.Open(t.Context(), "modest")
		var held atomic.Int64
		var running sync.WaitGroup
		release := make(chan struct{})
		for range 30 {
			running.Go(func() { _ = use(greedy, func() error { held.Add(1); <-release; return nil }) })
		}
		storetest.Eventually(t, "connections are held", func() bool { return held.Load() >= 4 })
		if err := use(modest, func() error { return nil }); err != nil || held.Load() > 6 {
			t.Errorf("%s beside %d held connections: %v", name, held.Load(), err)
		}
		close(release)
		running.Wait()
	}
}

func TestAWriteGetsInBetweenTheStepsOfChores(t *testing.T) {
	t.Parallel()
	db := storetest.Open(t)
	if db.Postgres() {
		t.Skip("it has many writers")
	}
	var chores sync.WaitGroup
	entered, release := make(chan struct{}, 8), make(chan struct{})
	for range cap(entered) {
		chores.Go(func() {
			_, err := store.Step(t.Context(), db, func(*store.Tx) (bool, error) { entered <- struct{}{}; <-release; return true, nil })
			if err != nil {
				t.Error(err)
			}
		})
	}
	<-entered
	written, waits := make(chan int), db.WriterWaits()
	go func() { _ = db.Write(t.Context(), func(*store.Tx) error { written <- len(entered); return nil }) }()
	storetest.Eventually(t, "the write waits", func() bool { return db.WriterWaits() > waits })
	close(release)
	if before := <-written; before > 0 {
		t.Errorf("%d more steps went before the write", before)
	}
	chores.Wait()
}
