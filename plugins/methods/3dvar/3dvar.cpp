#include "dalab/kit/variational/first_guess.hpp"
#include "dalab/plugin.hpp"

namespace {

/// One increment serves all the times of a window.
struct ThreeDVar final : dalab::FirstGuessMethod {
  ThreeDVar(const Settings& settings, dalab::Context& context)
      : FirstGuessMethod(settings, context, false) {}
};

}  // namespace

DALAB_PLUGIN(ThreeDVar, "3dvar", "Three-dimensional variational assimilation");
