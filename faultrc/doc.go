// Package faultrc reads and writes experiments in the .faultrc language, and
// the system files that they name.
package faultrc
