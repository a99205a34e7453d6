package search

import (
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/kljensen/snowball/english"
	"golang.org/x/text/unicode/norm"
)

// maxWordBytes is how much of a word tells it from others.
const maxWordBytes = 64

// plainLetters spells the letters that Unicode does not take apart into a
// base and an accent.
var plainLetters = map[rune]string{
	'æ': "ae", 'ø': "o", 'œ': "oe", 'ß': "ss", 'đ': "d", 'ð': "d", 'þ': "th",
	'ł': "l", 'ı': "i", 'ħ': "h", 'ŋ': "n", 'ŧ': "t", 'ς': "σ",
}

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

// words yields the words of text in lower case and without accents. They hold
// only letters, digits and marks, so none is syntax to a database. The slice is
// valid until the next one.
func words(text string) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		word := make([]byte, 0, maxWordBytes+utf8.UTFMax)
		endWord := func() bool {
			ended := word
			word = word[:0]
			return len(ended) == 0 || yield(ended)
		}
		for _, char := range norm.NFKD.String(text) {
			switch {
			case isIgnored(char):
			case standsAlone(char):
				if !endWord() || !yield(utf8.AppendRune(word, char)) {
					return
				}
			case unicode.IsLetter(char) || unicode.IsDigit(char) || unicode.IsMark(char):
				word = appendFolded(word, char)
			case !endWord():
				return
			}
		}
		endWord()
	}
}

// isIgnored is true of accents, the soft hyphen and emoji variation selectors.
func isIgnored(char rune) bool {
	return (char >= 0x300 && char <= 0x36f) || char == 0xad || (char >= 0xfe00 && char <= 0xfe0f)
}

// standsAlone is true in scripts that put no spaces between words.
func standsAlone(char rune) bool {
	return char >= 0xe00 && unicode.In(char, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai) && unicode.IsLetter(char)
}

func appendFolded(word []byte, char rune) []byte {
	if len(word) >= maxWordBytes {
		return word
	}
	if char = unicode.ToLower(char); char >= utf8.RuneSelf && plainLetters[char] != "" {
		return append(word, plainLetters[char]...)
	}
	return utf8.AppendRune(word, char)
}

func stem(word string) string { return english.Stem(word, true) }
