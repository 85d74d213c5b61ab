//go:build !linux

package main

import "errors"

func playFloor(string, int) error { return errors.New("the floor needs Linux") }
