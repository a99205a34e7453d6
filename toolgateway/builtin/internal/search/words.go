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

// word is in lower case and without accents. It holds only letters, digits and
// marks, so it is never syntax to a database.
type word struct {
	folded       []byte
	hasLowerCase bool
}

// words yields the words of text. Each is valid until the next one.
func words(text string) iter.Seq[word] {
	return func(yield func(word) bool) {
		s := wordSplitter{yield: yield, word: word{folded: make([]byte, 0, maxWordBytes+utf8.UTFMax)}}
		// Composing first makes syllables of Korean that is stored letter by letter.
		for rest := norm.NFC.String(text); rest != "" && !s.stopped; {
			char, size := utf8.DecodeRuneInString(rest)
			var parts []byte
			if char >= utf8.RuneSelf {
				parts = norm.NFKD.PropertiesString(rest).Decomposition()
			}
			if parts != nil {
				s.addDecomposed(char, parts)
			} else {
				s.add(char)
			}
			rest = rest[size:]
			if len(s.folded) == 1 && unicode.IsLetter(char) {
				s.addLanguageSuffix(rest)
			}
		}
		s.endWord()
	}
}

type wordSplitter struct {
	word
	// alone is true when the word is one character, which only marks can extend.
	alone   bool
	yield   func(word) bool
	stopped bool
}

func (s *wordSplitter) add(char rune) {
	switch {
	case isIgnored(char):
	case unicode.IsLetter(char) || unicode.IsDigit(char):
		if alone := standsAlone(char); alone || s.alone {
			s.endWord()
			s.alone = alone
		}
		s.folded, s.hasLowerCase = appendFolded(s.folded, char), s.hasLowerCase || unicode.IsLower(char)
	case len(s.folded) > 0 && char >= utf8.RuneSelf && unicode.In(char, unicode.Mn, unicode.Mc):
		s.folded = appendFolded(s.folded, char)
	default:
		s.endWord()
	}
}

// addDecomposed keeps the letters of a symbol, such as ™ or №, apart from the words beside it.
func (s *wordSplitter) addDecomposed(char rune, parts []byte) {
	if unicode.IsSymbol(char) {
		s.endWord()
		defer s.endWord()
	}
	for _, part := range string(parts) {
		s.add(part)
	}
}

// addLanguageSuffix tells C++ and C# from C, given the text after a single letter.
func (s *wordSplitter) addLanguageSuffix(rest string) {
	switch {
	case strings.HasPrefix(rest, "++"):
		s.folded = append(s.folded, "plusplus"...)
	case strings.HasPrefix(rest, "#"):
		s.folded = append(s.folded, "sharp"...)
	}
}

func (s *wordSplitter) endWord() {
	if len(s.folded) > 0 && !s.stopped {
		s.stopped = !s.yield(s.word)
	}
	s.word, s.alone = word{folded: s.folded[:0]}, false
}

// isIgnored is true of what a word is the same without.
func isIgnored(char rune) bool {
	const softHyphen, arabicTatweel = 0xad, 0x640
	isAccent := char >= 0x300 && char <= 0x36f
	isHebrewOrArabicVowel := char >= 0x591 && char <= 0x6ff && unicode.IsMark(char)
	isEmojiVariation := char >= 0xfe00 && char <= 0xfe0f
	return isAccent || isHebrewOrArabicVowel || isEmojiVariation || char == softHyphen || char == arabicTatweel
}

// byCharacter are the scripts that put no spaces between words, and Korean,
// which puts none before a word's particles.
var byCharacter = []*unicode.RangeTable{
	unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar,
}

func standsAlone(char rune) bool {
	const kanaLongVowel = 'ー' // Unicode gives it to no script.
	return char >= 0xe00 && (char == kanaLongVowel || unicode.In(char, byCharacter...)) && unicode.IsLetter(char)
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
