// Package search finds a project's texts by a question in plain words, and
// ranks them alike on SQLite and PostgreSQL.
//
// Words are folded and stemmed here, and the database's full-text index (FTS5,
// or GIN over a tsvector) only says which rows hold a term. Every term starts
// with its project's number, so other tenants' data neither slows a search nor
// shifts its ranking.
//
// A searchable table has the columns seq (an integer key that grows),
// project_id and terms. On SQLite its FTS5 table has the suffix "_search".
package search

import (
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/tollgate-mcp/tollgate/tenancy"
)

// A term is the project's number, one of these letters, and a stem or a label's hash.
const (
	// firstUse marks a word's first use in a text, and laterUse each one after
	// it, so that the index can tell the texts that dwell on a word.
	firstUse = "w"
	laterUse = "r"
	label    = "l"
)

// stemCacheSize bounds an Indexer's memory on text without repeats.
const stemCacheSize = 20_000

// Label is an exact value that a search can be limited to. One without a value
// is left out.
type Label struct{ Name, Value string }

// Indexer makes the terms column of one project's rows. It is not safe for
// concurrent use.
type Indexer struct {
	prefix string
	stems  map[string]string
	used   map[string]bool
}

// NewIndexer returns an Indexer for the project.
func NewIndexer(project *tenancy.Project) *Indexer {
	return &Indexer{prefix: termPrefix(project), stems: map[string]string{}, used: map[string]bool{}}
}

func termPrefix(project *tenancy.Project) string { return strconv.FormatInt(project.OrgID, 10) }

// Terms returns what a row that holds text is indexed by.
func (x *Indexer) Terms(text string, labels ...Label) string {
	var terms strings.Builder
	terms.Grow(2 * len(text))
	clear(x.used)
	add := func(stem string) {
		use := firstUse
		if x.used[stem] {
			use = laterUse
		}
		x.used[stem] = true
		for _, part := range [...]string{x.prefix, use, stem, " "} {
			terms.WriteString(part)
		}
	}
	for word := range words(text) {
		add(x.stem(word.folded))
		if acronym := word.acronym(); acronym != "" {
			add(acronym)
		}
	}
	terms.WriteString(strings.Join(labelTerms(x.prefix, labels), " "))
	return strings.TrimSuffix(terms.String(), " ")
}

func (x *Indexer) stem(word []byte) string {
	if known, found := x.stems[string(word)]; found {
		return known
	}
	if len(x.stems) == stemCacheSize {
		clear(x.stems)
	}
	whole := string(word)
	x.stems[whole] = stem(whole)
	return x.stems[whole]
}

func labelTerms(prefix string, labels []Label) (terms []string) {
	for _, l := range labels {
		if l.Value != "" {
			sum := sha256.Sum256([]byte(l.Name + "=" + l.Value))
			terms = append(terms, prefix+label+hex.EncodeToString(sum[:8]))
		}
	}
	return terms
}
