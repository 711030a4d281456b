package faultrc

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

var timeUnits = func() map[string]time.Duration {
	units := map[string]time.Duration{}
	for unit, names := range map[time.Duration]string{
		time.Microsecond: "us µs usec usecs microsecond microseconds tick ticks",
		time.Millisecond: "ms msec msecs millisecond milliseconds",
		time.Second:      "s sec secs second seconds",
		time.Minute:      "m min mins minute minutes",
		time.Hour:        "h hr hrs hour hours",
	} {
		// The micro sign and the Greek letter share their upper case.
		for name := range strings.FieldsSeq(strings.ToUpper(names)) {
			units[name] = unit
		}
	}
	return units
}()

// rateUnits has no "mbps", which is bytes to tc and bits to everyone else.
var rateUnits = map[string]uint64{"BIT": 1, "KBIT": 1e3, "MBIT": 1e6, "GBIT": 1e9, "TBIT": 1e12}

// number reads a number that is not part of a list, and returns its digits.
func (p *parser) number(what string) string {
	if p.at("-") && p.ahead.kind == tokenNumber {
		p.fail(p.tok.pos, "expected %s, found a negative number", what)
	}
	if !p.atKind(tokenNumber) {
		p.expected(what)
		return "0"
	}
	t := p.advance()
	switch {
	case p.at(",") && p.tok.glued && p.ahead.glued && p.ahead.kind == tokenNumber:
		p.fail(p.tok.pos, "a number takes no comma: write a decimal point (1.5) and no thousands separator (5000)")
	case strings.Count(t.text, ".") > 1, p.atKind(tokenNumber) && !p.tok.first && len(p.tok.text) == 3 && isDigit(rune(p.tok.text[0])):
		p.fail(t.pos, "a number takes no thousands separator: write 5000000 or 5_000_000")
	default:
		return strings.ReplaceAll(t.text, "_", "")
	}
	return "0"
}

// scaled multiplies a decimal number by a unit, and reports whether that took no
// rounding. A product above most comes back as most+1.
func scaled(digits string, unit, most uint64) (product uint64, whole bool) {
	integer, fraction, _ := strings.Cut(digits, ".")
	// This is long multiplication, from the last digit to the point.
	whole = true
	for i := len(fraction) - 1; i >= 0; i-- {
		product += uint64(fraction[i]-'0') * unit
		product, whole = product/10, whole && product%10 == 0
	}
	n, err := strconv.ParseUint(cmp.Or(integer, "0"), 10, 64)
	if product += n * unit; err != nil || n > most/unit || product > most || product == most && !whole {
		return most + 1, true
	}
	return product, whole
}

// integer reads a whole number within bounds.
func (p *parser) integer(name string, least, most int) int {
	pos := p.tok.pos
	digits := p.number("a whole number")
	n, err := strconv.Atoi(digits)
	if err != nil || n < least || n > most {
		p.bad(pos, "%s must be a whole number from %d to %d", name, least, most)
		return least
	}
	return n
}

func (p *parser) nodeNumber() int {
	if !p.atKind(tokenNumber) {
		p.expected("a node's number")
		return 0
	}
	t := p.advance()
	n, err := strconv.Atoi(t.text)
	if err != nil || n >= maxNodes {
		p.bad(t.pos, "a node is a whole number from 0 to %d, not %s", maxNodes-1, quoted(t.text))
		return 0
	}
	return n
}

// nodeList reads numbers and ranges, such as 0-3,7.
func (p *parser) nodeList() []int {
	var nodes []int
	for more := true; more; more = p.accept(",") {
		pos, before := p.tok.pos, p.count
		from := p.nodeNumber()
		to := from
		if p.accept("-") {
			to = p.nodeNumber()
		}
		if to < from && p.count == before {
			p.bad(pos, "the range %d-%d runs backwards", from, to)
		}
		for n := from; n <= to; n++ {
			nodes = append(nodes, n)
		}
		if len(nodes) > maxNodes {
			p.fail(pos, "the list holds more than the limit of %d nodes", maxNodes)
		}
	}
	return nodes
}

// time reads one term, or several with falling units as in 1m30s.
func (p *parser) time() time.Duration {
	pos := p.tok.pos
	total, unit := p.timeTerm()
	for unit != 0 && total <= maxTime && p.atKind(tokenNumber) && (p.tok.glued || timeUnits[p.ahead.key] != 0) {
		if next := timeUnits[p.ahead.key]; next == 0 || next >= unit {
			p.fail(p.tok.pos, "each part of a time needs a smaller unit than the one before, as in 1m30s")
		}
		var term time.Duration
		term, unit = p.timeTerm()
		total += term
	}
	if total > maxTime {
		p.bad(pos, "the time is above the limit of %s", formatTime(maxTime))
		return maxTime
	}
	return total
}

// timeTerm reads a number and its unit, which is zero if there is none.
func (p *parser) timeTerm() (term, unit time.Duration) {
	const example = "a time such as 250ms or 1.5s"
	pos := p.tok.pos
	digits := p.number(example)
	if p.lost {
		return 0, 0
	}
	if unit = timeUnits[p.tok.key]; unit != 0 {
		p.advance()
	} else if p.atUnknownUnit() {
		near := nearest(p.tok.key, slices.Sorted(maps.Keys(timeUnits)))
		p.fail(p.tok.pos, "unknown unit %s: a time is in us, ms, s, m, h or TICKS", quoted(p.tok.text)).Suggestion = strings.ToLower(near)
	}
	ticks, whole := scaled(digits, uint64(max(unit/time.Microsecond, 1)), uint64(maxTime/time.Microsecond))
	pointed := strings.Contains(digits, ".")
	switch {
	case unit == 0 && (pointed || ticks > 0 && ticks < 1000):
		p.bad(pos, "a time needs a unit, such as %[1]ss or %[1]sms; a bare number counts microseconds", digits[:min(len(digits), 20)])
	case unit == time.Microsecond && pointed:
		// 5.000 TICKS is five thousand in much of the world.
		p.bad(pos, "ticks and microseconds are whole numbers, with no point")
	case !whole:
		p.bad(pos, "a time cannot be finer than a microsecond")
		return 0, 0
	}
	return time.Duration(ticks) * time.Microsecond, unit
}

// atUnknownUnit tells a misspelt unit from the word that follows a bare number.
func (p *parser) atUnknownUnit() bool {
	if !p.atKind(tokenWord) || p.tok.first || p.atStatement() || p.at("COMPONENT", "NODE", "LINK", "LINKS", "ALL", "WHEN", "UNTIL") {
		return false
	}
	return p.tok.glued || nearest(p.tok.key, clauseWords) == ""
}

// positiveTime reads a time whose field takes zero to mean "none".
func (p *parser) positiveTime(name string) time.Duration {
	pos, before := p.tok.pos, p.count
	d := p.time()
	if d == 0 && p.count == before {
		p.bad(pos, "%s must be more than zero", name)
	}
	return d
}

func (p *parser) percent() float64 {
	pos := p.tok.pos
	digits := p.number("a percentage such as 10%")
	if !p.accept("%", "PERCENT") {
		p.bad(p.prev.end, "a percentage needs its sign, as in 10%%")
	}
	percent, err := strconv.ParseFloat(digits, 64)
	if err != nil {
		p.bad(pos, "the percentage must be above 0%% and at most 100%%")
	}
	return percent
}

func (p *parser) bitRate() uint64 {
	pos := p.tok.pos
	digits := p.number("a rate such as 10mbit")
	unit := rateUnits[strings.TrimSuffix(p.tok.key, "S")]
	if unit == 0 || p.lost {
		p.expected("the unit bit, kbit, mbit or gbit")
		return 0
	}
	p.advance()
	if p.at("/") && p.ahead.key == "S" {
		p.advance()
		p.advance()
	}
	rate, whole := scaled(digits, unit, maxBitRate)
	if !whole || rate > maxBitRate {
		p.bad(pos, "a rate is a whole number of bits a second, at most %s", formatRate(maxBitRate))
	}
	return rate
}
