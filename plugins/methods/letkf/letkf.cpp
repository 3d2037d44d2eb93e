// The filter is in the kit, since the smoother and users' own variants build on it.
#include "dalab/plugin.hpp"
#include "distributed.hpp"

namespace {

using namespace dalab;

class Letkf final : public TransformFilter, public Distributable {
 public:
  using TransformFilter::TransformFilter;

  /// A global analysis has no domains to deal out, and a member is redrawn from all the others.
  const Component* provider(std::string_view capability) const override {
    const bool is_whole = !localization() || settings().forecast.max_failed > 0;
    return capability == Distributable::name && is_whole ? nullptr : this;
  }

  std::unique_ptr<Method> distribute(const Ranks& ranks) const override {
    return letkf::distributed(settings(), *localizer(), context(), forecaster()->setup(), ranks);
  }
};

}  // namespace

DALAB_PLUGIN(Letkf, "letkf", "The local ensemble transform Kalman filter");
