// Package feature turns a request and the history before it into the vector that trees split on.
//
// Model files name the features they use, so a feature's name and meaning never change.
package feature
