package search

import "strings"

// fillers are the English and Norwegian words, folded, that say nothing of
// what a question is about.
var fillers = setOf(`
	a about an and any are as at be been but by can could d did do does for from had has have he her his how i if in into
	is it its ll m me my no not of on or our re s she should so t that the their them there these they this those to ve
	was we were what when where which who whom why with would you your
	av de den det dette du eller en er et fra han har hun hva hvem hvilke hvilken hvor hvordan hvorfor ikke jeg kan
	med nar og om pa som til var vi`)

func setOf(list string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(list) {
		set[word] = true
	}
	return set
}

// acronymMark ends the stem of a filler in capitals, and is in no word.
const acronymMark = "↑"

// acronym returns the further stem of a filler in capitals, such as IT or WHO,
// which is likely to be a name. For any other word it is empty.
func (w word) acronym() string {
	if w.hasLowerCase || len(w.folded) < 2 || !fillers[string(w.folded)] {
		return ""
	}
	return string(w.folded) + acronymMark
}
