package documents

import (
	"bufio"
	"bytes"
	"io"
	"unicode/utf8"
)

// lineScanner reads text by lines that end in LF, CRLF or CR, and gives a long
// line in pieces.
type lineScanner struct {
	*bufio.Scanner
	// number is the line of the current piece, from 1.
	number int
	// starts and ends are true of a line's first and last piece.
	starts, ends bool
}

func scanLines(text io.Reader) *lineScanner {
	lines := &lineScanner{Scanner: bufio.NewScanner(text), ends: true}
	lines.Split(lines.split)
	return lines
}

// split keeps the line's ending in its last piece.
func (l *lineScanner) split(data []byte, atEOF bool) (int, []byte, error) {
	window := data[:min(len(data), maxSectionBytes)]
	length, ends := bytes.IndexAny(window, "\r\n")+1, true
	switch {
	case len(data) == 0, !atEOF && len(data) <= maxSectionBytes && (length == 0 || length == len(data)):
		return 0, nil, nil
	case length > 0:
		if bytes.HasPrefix(data[length-1:], []byte("\r\n")) {
			length++
		}
	case len(data) <= maxSectionBytes:
		length = len(data)
	default:
		length, ends = cutPoint(data, maxSectionBytes), false
	}
	if l.starts, l.ends = l.ends, ends; l.starts {
		l.number++
	}
	return length, data[:length], nil
}

// cutPoint returns where to cut text that is longer than limit: after a word
// if one ends in the second half, and else between two characters.
func cutPoint(text []byte, limit int) int {
	if space := bytes.LastIndexByte(text[:limit], ' '); space >= limit/2 {
		return space + 1
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return limit
}
