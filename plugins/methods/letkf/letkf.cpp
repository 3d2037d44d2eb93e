// The filter is in the kit, since the smoother and users' own variants build on it.
#include "dalab/plugin.hpp"
#include "distributed.hpp"

namespace {

using namespace dalab;

class Letkf final : public TransformFilter, public Distributable {
 public:
  using TransformFilter::TransformFilter;

  /// A global analysis has no domains to deal out.
  const Component* provider(std::string_view capability) const override {
    return capability == Distributable::name && !localization() ? nullptr : this;
  }

  std::unique_ptr<Method> distribute(const Ranks& ranks) const override {
    return letkf::distributed(settings(), *localization(), context(), ranks);
  }
};

}  // namespace

DALAB_PLUGIN(Letkf, "letkf", "The local ensemble transform Kalman filter");
