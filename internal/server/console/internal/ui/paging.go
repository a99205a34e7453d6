package ui

import (
	"strconv"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const pageSize = 24

// Listing is one page of a list.
type Listing[T any] struct {
	Items []T
	store.Pagination
}

// Listed takes what a service's list returns.
func Listed[T any](items []T, pagination store.Pagination, err error) (Listing[T], error) {
	return Listing[T]{Items: items, Pagination: pagination}, err
}

// EveryPage reads a whole list, for a form that offers all of it.
func EveryPage[T any](read func(store.Page) ([]T, store.Pagination, error)) (all []T, err error) {
	for {
		items, pagination, err := read(store.Page{Limit: store.MaxPageSize, Offset: len(all)})
		if all = append(all, items...); err != nil || !pagination.HasMore {
			return all, err
		}
	}
}

// Page is the part of its list that the address asks for.
func (v *Visit) Page() store.Page {
	offset, _ := strconv.ParseInt(v.Query("offset"), 10, 32) // Anything else means the first page.
	return store.Page{Limit: pageSize, Offset: max(int(offset), 0)}
}

// With returns the page's address with one parameter changed.
func (v *Visit) With(name, value string) string {
	query := v.Request.URL.Query()
	query.Set(name, value)
	return v.Request.URL.EscapedPath() + "?" + query.Encode()
}

// Pager leads to the other pages of a list.
type Pager struct {
	From, To, Total int
	Previous, Next  string
}

// Pager returns nil for a list that fits its one page.
func (v *Visit) Pager(p store.Pagination) *Pager {
	if p.Offset == 0 && !p.HasMore {
		return nil
	}
	made := &Pager{From: min(p.Offset+1, p.Total), To: min(p.Offset+p.Limit, p.Total), Total: p.Total}
	if p.Offset > 0 {
		made.Previous = v.With("offset", strconv.Itoa(max(p.Offset-p.Limit, 0)))
	}
	if p.HasMore {
		made.Next = v.With("offset", strconv.Itoa(p.Offset+p.Limit))
	}
	return made
}

// VersionRows leaves out the snapshots, which no table shows.
func VersionRows[T any](versions catalog.Listing[catalog.Version[T]], err error) (Listing[catalog.Version[T]], error) {
	if err != nil {
		return Listing[catalog.Version[T]]{}, err
	}
	return Listed(versions.Collect(func(version *catalog.Version[T]) { version.Snapshot = *new(T) }))
}

// SearchedAmong is Searched for a list that is at hand.
func SearchedAmong[T any](v *Visit, all []T, text func(T) string) (Listing[T], error) {
	return Searched(v, func(page store.Page) ([]T, store.Pagination, error) {
		part, pagination := store.Cut(all, page)
		return part, pagination, nil
	}, text)
}

// Searched is the page of a list that the address asks for. With words in the
// parameter q, it has only the items whose text holds them all, in any letter
// case. It reads the list a page at a time, and keeps no more than it returns.
func Searched[T any](v *Visit, read func(store.Page) ([]T, store.Pagination, error), text func(T) string) (Listing[T], error) {
	words, err := store.WordsOf(v.Query("q"))
	if err != nil {
		return Listing[T]{}, err
	}
	wanted := v.Page()
	if len(words) == 0 {
		return Listed(read(wanted))
	}
	var kept []T
	for offset, found := 0, 0; ; {
		items, pagination, err := read(store.Page{Limit: store.MaxPageSize, Offset: offset})
		for _, item := range items {
			if !words.AreIn(text(item)) {
				continue
			}
			if found++; found > wanted.Offset && len(kept) < wanted.Limit {
				kept = append(kept, item)
			}
		}
		if offset += len(items); err != nil || !pagination.HasMore {
			return Listed(kept, wanted.Of(found), err)
		}
	}
}
