// Package compat holds this version to what the releases in api/ have promised.
package compat
