package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/learn"
)

func newModelTrainCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "train TRACE... --out FILE",
		Short: "Learn a model from traces with service times",
		Long: `Learn from traces of one kind of device, in any format that vsdfs reads.
Queueing is taken out of requests that overlap. The same traces and seed give
the same model.`,
		Example: `  vsdfs model train disk.trace --out disk.model
  vsdfs model train replayed.csv --refine old-disk.model --out refined.model`,
	}
	var o learn.TrainOptions
	out, reading := outFlag(cmd, "the model `FILE` to write"), traceFlags(cmd)
	cmd.Flags().StringVar(&o.Learner, "learner", "sbcart-plus", "the learner's `NAME`: sbcart-plus, sbcart, cart or cart-cv")
	cmd.Flags().StringVar(&o.Features, "features", "", "the feature `SET`: extended, paper or no-cache (default the learner's own)")
	cmd.Flags().Uint64Var(&o.Seed, "seed", 0, "seed for the learner's random choices")
	base := cmd.Flags().String("refine", "", "a `MODEL` of the same device, to supply what the traces do not show")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := o.Check(); err != nil {
			return usageError{err}
		}
		if err := out.check(args...); err != nil {
			return err
		}
		progress := a.progress("training")
		defer progress.Done()
		m, err := interruptible(cmd.Context(), func() (_ *learn.Model, err error) {
			if *base != "" {
				if o.Base, err = learn.Load(*base); err != nil {
					return nil, err
				}
			}
			traces := make([]*learn.Trace, len(args))
			for i, path := range args {
				progress.Update(float64(i)/float64(2*len(args)), "reading "+path)
				if traces[i], err = learn.ReadTrace(path, *reading); err != nil {
					return nil, err
				}
			}
			progress.Update(0.5, "growing trees")
			return learn.Train(traces, o)
		})
		if err != nil {
			return err
		}
		progress.Done()
		return a.saveModel(m, out)
	}
	return cmd
}
