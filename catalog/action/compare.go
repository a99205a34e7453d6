package action

import (
	"cmp"
	"strconv"
	"strings"
)

// maxDigits bounds the digits and the exponent of a number in a schema or an
// argument. It covers every float64; validation does arithmetic on the number
// written out in full.
const maxDigits = 400

// decimal is the number sign × 0.digits × 10^point, held exactly.
type decimal struct {
	sign   int
	digits string // No zero at either end.
	point  int64
}

func parseDecimal(number value) decimal {
	text, negative := strings.CutPrefix(string(number), "-")
	var exponent int64
	if at := strings.IndexAny(text, "eE"); at >= 0 {
		exponent, _ = strconv.ParseInt(text[at+1:], 10, 48) // Out of range, it is the nearest bound.
		text = text[:at]
	}
	whole, fraction, _ := strings.Cut(text, ".")
	digits := strings.TrimLeft(whole+fraction, "0")
	d := decimal{sign: 1, digits: strings.TrimRight(digits, "0"), point: exponent + int64(len(digits)-len(fraction))}
	switch {
	case d.digits == "":
		return decimal{}
	case negative:
		d.sign = -1
	}
	return d
}

func compareNumbers(left, right value) int {
	a, b := parseDecimal(left), parseDecimal(right)
	return cmp.Or(cmp.Compare(a.sign, b.sign), a.sign*cmp.Or(cmp.Compare(a.point, b.point), cmp.Compare(a.digits, b.digits)))
}

// hasHugeNumber reports whether any number in v is beyond maxDigits.
func (v value) hasHugeNumber() bool {
	for i := 0; i < len(v); i++ {
		if v[i] == '"' {
			i += v[i:].stringLen() - 1
		} else if isDigit(v[i]) {
			number := v[i:].first()
			if len(number) > maxDigits || hasHugeExponent(number) {
				return true
			}
			i += len(number) - 1
		}
	}
	return false
}

func hasHugeExponent(number value) bool {
	at := strings.IndexAny(string(number), "eE")
	if at < 0 {
		return false
	}
	exponent, err := strconv.Atoi(string(number[at+1:]))
	return err != nil || exponent > maxDigits || exponent < -maxDigits
}

// equal compares numbers by value, objects without regard to order, and takes
// an absent value for null.
func (s *scope) equal(left, right value) bool {
	switch {
	case !s.spend(len(left) + len(right)):
		return false
	case left.orNull() == right.orNull():
		return true
	case left.isNumber() && right.isNumber():
		return compareNumbers(left, right) == 0
	case left.isArray() && right.isArray():
		a, b := left.children(), right.children()
		same := len(a) == len(b)
		for i := 0; same && i < len(a); i++ {
			same = s.equal(a[i], b[i])
		}
		return same
	case left.isObject() && right.isObject():
		a := objectOf(left)
		same := len(a) == len(right.children())
		for i := 0; same && i < len(a); i++ {
			other := right.member(a[i].key)
			same = s.spend(len(right)) && other != absent && s.equal(a[i].value, other)
		}
		return same
	}
	return false
}

// order compares two strings, two numbers, or a number and a string that holds
// one, as APIs send amounts. Other values have no order.
func order(left, right value) (sign int, ordered bool) {
	if left.isString() && right.isString() {
		return cmp.Compare(left.text(), right.text()), true
	}
	left, right = asNumber(left), asNumber(right)
	if !left.isNumber() || !right.isNumber() {
		return 0, false
	}
	return compareNumbers(left, right), true
}

func asNumber(v value) value {
	if v.isString() {
		v, _ = parseForeign([]byte(v.text()))
	}
	return v
}

// truthy is false for an absent value, null, false, zero and what is empty.
func (v value) truthy() bool {
	switch v {
	case absent, null, falseValue, `""`, "[]", emptyObject:
		return false
	}
	return !v.isNumber() || parseDecimal(v).sign != 0
}
