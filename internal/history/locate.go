package history

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Point is a state that a history has: the one after the entry at Index, which came at Time.
type Point struct {
	Index uint64
	Time  int64
	span  Span
}

// StampLayout is a form that the flag --at takes.
const StampLayout = "2006-01-02T15:04:05.000Z07:00"

// Stamp prints a time of the log in the local zone.
func Stamp(ms int64) string { return time.UnixMilli(ms).Format(StampLayout) }

// At finds the state that the cluster had when its clock showed when.
func (r *Reader) At(when int64) (Point, error) {
	var found []Point
	spans := r.Spans()
	for _, s := range spans {
		if len(found) > 0 && s.Index <= found[len(found)-1].span.Last {
			continue // it has the same entries again
		}
		points, err := r.pointsAt(s, when)
		if err != nil {
			return Point{}, err
		}
		found = append(found, points...)
	}
	switch {
	case len(found) == 0:
		return Point{}, r.missing(spans, when)
	case len(found) > 1:
		return Point{}, fmt.Errorf("the cluster's clock was set back, and showed %s more than once; choose %s", Stamp(when),
			choices(found, func(p Point) string { return fmt.Sprint("--before-index ", p.Index+1) }))
	}
	return found[0], nil
}

func choices(points []Point, word func(Point) string) string {
	var words []string
	for _, p := range points {
		words = append(words, word(p))
	}
	return strings.Join(words, " or ")
}

func (r *Reader) pointsAt(s Span, when int64) (points []Point, err error) {
	for _, f := range s.Files {
		// The state before a segment lasted until its first entry, by the clock as it was before that.
		if f.Time != 0 && f.Time <= when && when < f.First-f.Shift && f.Last > f.Index {
			points = append(points, Point{f.Index, f.Time, s})
		}
		if f.First != 0 && f.First <= when && when < f.End {
			p := Point{span: s}
			err := r.each(s, f, func(e *Entry) (bool, error) {
				if e.Time <= when {
					p.Index, p.Time = e.Index, e.Time
				}
				return e.Time <= when, nil
			})
			if err != nil {
				return nil, err
			}
			points = append(points, p)
		}
	}
	if end := s.Files[len(s.Files)-1].End; end <= when && when <= s.To {
		points = append(points, Point{s.Last, end, s})
	}
	return points, nil
}

// missing explains why no span has a time.
func (r *Reader) missing(spans []Span, when int64) error {
	if len(spans) == 0 {
		return r.Empty()
	}
	var earlier, later int64 // the nearest times
	var cause Cause
	for _, s := range spans {
		for _, f := range s.Files {
			if f.Shift > 0 && f.First-f.Shift <= when && when < f.First {
				return fmt.Errorf("the cluster's clock never showed %s, since it was set forward by %v; the nearest times are %s and %s",
					Stamp(when), time.Duration(f.Shift)*time.Millisecond, Stamp(max(f.First-f.Shift-1, f.Time)), Stamp(f.First))
			}
		}
		if s.To < when {
			earlier = max(earlier, s.To)
		} else if s.From > when && (later == 0 || s.From < later) {
			later, cause = s.From, s.Cause()
		}
	}
	switch {
	case earlier == 0:
		return fmt.Errorf("%s is before the history begins%s; the nearest time is %s", Stamp(when), r.damageNote(), Stamp(later))
	case later != 0:
		return fmt.Errorf("%s is in a gap of the history (%s)%s; the nearest times are %s and %s, and another node may have no gap",
			Stamp(when), cause, r.damageNote(), Stamp(earlier), Stamp(later))
	case r.Now != 0 && when > r.Now:
		return fmt.Errorf("%s is in the future; the nearest time is %s", Stamp(when), Stamp(earlier))
	}
	if _, err := r.End(); err != nil {
		return err
	}
	return fmt.Errorf("%s is after the history ends, and there may have been later writes%s; the nearest time is %s, which is --at end",
		Stamp(when), r.damageNote(), Stamp(earlier))
}

// Empty returns the error for a catalog that has no spans.
func (c *Catalog) Empty() error {
	return errors.New("there is no history: " + cmp.Or(c.Problem, "nothing has been recorded") + c.damageNote())
}

func (c *Catalog) damageNote() string {
	if damaged := c.Damaged(); len(damaged) > 0 {
		return fmt.Sprintf(", and the file %s is damaged (%s)", damaged[0].Name, damaged[0].Problem)
	}
	if i := slices.IndexFunc(c.Files, func(f File) bool { return f.spoilt }); i >= 0 {
		return fmt.Sprintf(", and the file %s is damaged after index %d", c.Files[i].Name, c.Files[i].Last)
	}
	return ""
}

// End returns the last state that was recorded.
func (r *Reader) End() (Point, error) {
	spans := r.Spans()
	if len(spans) == 0 {
		return Point{}, r.Empty()
	}
	s := spans[len(spans)-1]
	last := s.Files[len(s.Files)-1]
	behind := r.Files[slices.IndexFunc(r.Files, func(f File) bool { return f.Name == last.Name })+1:]
	if last.spoilt || slices.ContainsFunc(behind, func(f File) bool { return f.leadsBeyond(&last) }) {
		return Point{}, fmt.Errorf("the end of the history cannot be reached, since a file is missing or damaged%s; the nearest is --before-index %d (%s)",
			r.damageNote(), s.Last+1, Stamp(last.End))
	}
	return Point{s.Last, last.End, s}, nil
}

// leadsBeyond reports whether f, which is in no span, tells of a later state than the last file that is in one.
func (f *File) leadsBeyond(last *File) bool {
	if f.Run != last.Run {
		return f.Problem != "" || f.End != 0
	}
	return f.Index > last.Last || !f.IsBase() && (!f.IsOpen() || f.Size > HeaderSize)
}

// Before finds the state that the entry at index met.
func (r *Reader) Before(index uint64) (Point, error) {
	var found []Point
	var nearest []Point
	spans := r.Spans()
	for _, s := range spans {
		switch {
		case index <= s.Index:
			if len(nearest) == 0 || nearest[len(nearest)-1].Index < index {
				nearest = append(nearest, Point{Index: s.Index, Time: s.From})
			}
		case index-1 > s.Last:
			nearest = []Point{{Index: s.Last, Time: s.To}}
		default:
			p, err := r.pointThrough(s, index-1)
			if err != nil {
				return Point{}, err
			}
			if !slices.ContainsFunc(found, func(other Point) bool { return other.Time == p.Time }) {
				found = append(found, p)
			}
		}
	}
	switch {
	case len(spans) == 0:
		return Point{}, r.Empty()
	case len(found) == 0:
		return Point{}, fmt.Errorf("the history does not have the state before index %d%s; the nearest is %s", index, r.damageNote(),
			choices(nearest, func(p Point) string { return fmt.Sprintf("--before-index %d (%s)", p.Index+1, Stamp(p.Time)) }))
	case len(found) > 1:
		return Point{}, fmt.Errorf("the node's folder has been set back, so it reached index %d more than once; choose %s", index,
			choices(found, func(p Point) string { return "--at " + Stamp(p.Time) }))
	}
	return found[0], nil
}

// pointThrough takes an index in s. The log has entries of Raft's own that no segment does.
func (r *Reader) pointThrough(s Span, index uint64) (Point, error) {
	f := s.Files[slices.IndexFunc(s.Files, func(f File) bool { return f.Last >= index })]
	if f.Last == index {
		return Point{f.Last, f.End, s}, nil
	}
	p := Point{f.Index, f.Time, s}
	err := r.each(s, f, func(e *Entry) (bool, error) {
		if e.Index <= index {
			p.Index, p.Time = e.Index, e.Time
		}
		return e.Index < index, nil
	})
	return p, err
}

// LaterShift returns how far the cluster's clock has been set forward since p, as far as the history tells.
func (c *Catalog) LaterShift(p Point) (shift int64) {
	through := p.Index
	for _, f := range c.Files {
		if f.Problem == "" && f.Index >= through {
			shift, through = shift+f.Shift, f.Last
		}
	}
	return shift
}
