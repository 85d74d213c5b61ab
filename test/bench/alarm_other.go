//go:build !linux

package main

import (
	"errors"
	"io"
	"time"
)

var errNoAlarm = errors.New("a precise delay needs Linux")

type alarm struct{ io.Closer }

func newAlarm() (alarm, error) { return alarm{}, errNoAlarm }

func (alarm) sleep(time.Duration) error { return errNoAlarm }
