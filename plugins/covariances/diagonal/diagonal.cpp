#include "dalab/kit/variational/variational.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

class Diagonal final : public DiagonalCovariance {
 public:
  struct Settings {
    PerVariable std;

    void declare(Options& options) {
      options.require("std", std, "The standard deviation", at_least(0));
    }
  };

  Diagonal(const Settings& settings, Context& context)
      : DiagonalCovariance(settings.std.expand(context.model(), "std")) {}
};

}  // namespace

DALAB_PLUGIN(Diagonal, "diagonal", "Independent errors");
