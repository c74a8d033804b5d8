// Package tree grows, prunes, combines and stores regression trees. It knows nothing of storage.
//
// Rows go into a Table; Grow, GrowPruned and Bag learn from it; a Forest predicts.
// The same table, options and seed give the same trees on any number of processors.
package tree
