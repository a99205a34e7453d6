// Package search ranks tools by how well they match a request in plain words.
// It is BM25F with English stems, synonyms and near spellings, and needs no model.
package search

import (
	"math"
	"slices"
)

const (
	// nameBonus is the share of its score that a tool gains when the request
	// accounts for all of its name, which puts get_invoice before get_invoice_attachment.
	nameBonus = 0.6

	// The best tools, as many as leaders, lift those that find their ids. A finder
	// gets a share of its leader's score and of its own, and stays behind the leader.
	leaders     = 5
	leaderShare = 0.7
	ownShare    = 0.5

	// longestText bounds, in bytes, what is read of a description or a request.
	longestText = 2000
)

func clip(text string) string { return text[:min(len(text), longestText)] }

// Rank returns the positions of the tools that match at all, and of those that find
// the ids which the best ones need, the best first. Each text counts half as much as the one before it.
func (x *Index) Rank(texts ...string) []int {
	totals := make([]float32, x.size)
	for i, text := range texts {
		for tool, match := range x.matches(text) {
			totals[tool] += float32(math.Ldexp(float64(match.score*(1+nameBonus*match.nameCovered)), -i))
		}
	}
	x.liftFinders(totals)
	return ordered(totals)
}

// match is how one tool answers a request.
type match struct{ score, nameCovered float32 }

func (x *Index) matches(text string) []match {
	matches, counted := make([]match, x.size), map[string]bool{}
	// A word counts once for a tool, by its best reading. Positive floats order as their
	// bits do, and the larger of two integers is taken without a branch to mispredict.
	best := make([]uint32, x.size)
	for _, readings := range x.parse(text) {
		for _, reading := range readings {
			weight, first := float32(reading.weight), !counted[reading.term]
			counted[reading.term] = true
			for _, p := range x.postings[reading.term] {
				best[p.tool] = max(best[p.tool], math.Float32bits(weight*p.score))
				if first {
					matches[p.tool].nameCovered += p.nameShare
				}
			}
		}
		for tool, score := range best {
			matches[tool].score += math.Float32frombits(score)
		}
		clear(best)
	}
	return matches
}

func (x *Index) liftFinders(totals []float32) {
	var best []int
	for tool, total := range totals {
		at := len(best)
		for at > 0 && totals[best[at-1]] < total {
			at--
		}
		if total > 0 && at < leaders {
			best = slices.Insert(best[:min(len(best), leaders-1)], at, tool)
		}
	}
	lifted := map[int32]float32{}
	for _, leader := range best {
		for _, finder := range x.finders[leader] {
			behind := math.Nextafter32(totals[leader], 0)
			lifted[finder] = max(lifted[finder], min(behind, leaderShare*totals[leader]+ownShare*totals[finder]))
		}
	}
	for finder, total := range lifted {
		totals[finder] = max(totals[finder], total)
	}
}

// ordered returns the positions of the totals above zero: the highest first, and equal ones as they stand.
func ordered(totals []float32) []int {
	// Positive floats order as their bits do, and integers sort several times faster.
	var keys []uint64
	for tool, total := range totals {
		if total > 0 {
			keys = append(keys, uint64(^math.Float32bits(total))<<32|uint64(tool))
		}
	}
	slices.Sort(keys)
	ranked := slices.Grow([]int(nil), len(keys))
	for _, key := range keys {
		ranked = append(ranked, int(uint32(key)))
	}
	return ranked
}
