#include "planning/host_context.hpp"

#include <fmt/format.h>

#include <chrono>
#include <cmath>

#include "messages/progress.hpp"
#include "planning/estimation.hpp"
#include "planning/finite_differences.hpp"

namespace dalab::host {

ConstSpan Services::shared(const std::string& key, std::size_t size,
                           FunctionRef<void(Span)> compute) {
  std::unique_lock all(mutex_);
  Memo& memo = memos_[fmt::format("{} {}", size, key)];
  all.unlock();
  const std::scoped_lock lock(memo.mutex);
  if (memo.values) return *memo.values;
  Vector values(size);
  compute(values);
  return memo.values.emplace(std::move(values));
}

class HostContext final : public Context {
 public:
  explicit HostContext(Surroundings surroundings) : lent_(std::move(surroundings)) {
    if (!lent_.borrowed) lent_.borrowed = std::make_shared<Borrowed>();
  }

  void warn(std::string_view message) const override {
    lent_.services->listener.warn(fmt::format("{}: {}", lent_.speaker, message));
  }

  const Threads& threads() const override {
    return lent_.threads != nullptr ? *lent_.threads : lent_.services->threads;
  }

  Random random(std::string_view purpose, std::uint64_t cycle,
                std::uint64_t member) const override {
    return {lent_.seed, lent_.stream + std::string(purpose), lent_.repeat, cycle, member};
  }

  std::size_t repeat() const override { return lent_.repeat; }

  ConstSpan shared(std::string_view key, std::size_t size,
                   FunctionRef<void(Span, Random)> compute) const override {
    // Whichever run comes first does the work, so neither its steps nor its time are counted.
    ConstSpan values;
    uncounted([&] {
      values =
          lent_.services->shared(fmt::format("{} {} {} {}", lent_.seed, lent_.schedule.start,
                                             lent_.model_fingerprint, key),
                                 size, [&](Span out) { compute(out, Random(lent_.seed, key)); });
    });
    return values;
  }

  void uncounted(FunctionRef<void()> work) const override {
    if (lent_.meter == nullptr) return work();
    const auto began = std::chrono::steady_clock::now();
    const bool counted = lent_.meter->model.set_counting(false);
    work();
    lent_.meter->model.set_counting(counted);
    lent_.meter->shared_seconds +=
        std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  }

  bool scores_observations() const override { return lent_.scores_observations; }

  bool wants_maps() const override { return lent_.wants_maps; }

  const Model& model() const override {
    if (lent_.model == nullptr) throw std::logic_error("a model's context has no model");
    return *lent_.model;
  }

  const Schedule& schedule() const override {
    if (lent_.model == nullptr) throw std::logic_error("a model's context has no schedule");
    return lent_.schedule;
  }

  std::size_t state_size() const override {
    return (lent_.plain_model != nullptr ? *lent_.plain_model : model()).size();
  }

  double start_time() const override { return lent_.schedule.start; }

  std::string start_date() const override {
    return lent_.calendar.is_declared() ? lent_.calendar.date_text(lent_.calendar.start_date())
                                        : "";
  }

  std::string date_at(double time) const override {
    const Calendar& calendar = lent_.calendar;
    return calendar.is_declared()
               ? calendar.date_text(std::round(1e3 * calendar.seconds_at(time)) / 1e3)
               : "";
  }

  std::span<const Site> sites() const override { return lent_.sites; }
  std::span<const Group> groups() const override { return lent_.groups; }
  bool has_readers() const override { return lent_.has_readers; }
  bool has_truth() const override { return lent_.has_truth; }
  const Method* method() const override { return lent_.method; }

  bool is_transformed(std::size_t index) const override {
    return index >= state_size() && lent_.is_transformed.at(index - state_size());
  }

  bool has_drift() const override { return !lent_.parameter_drifts.empty(); }
  const Ranks* ranks() const override { return lent_.ranks; }
  const Borrowed& borrowed() const { return *lent_.borrowed; }

  const Stochastic* noise() const override {
    lent_.borrowed->noise = true;
    return lent_.has_noise ? find<Stochastic>(model()) : nullptr;
  }

  const Covariance* model_error(const Nested<Covariance>& nested) const override {
    const Covariance* error = nullptr;
    if (nested) {
      error = &static_cast<Covariance&>(make_nested(nested.handle, lent_.parameter_drifts));
    } else if (!lent_.parameter_drifts.empty()) {
      error = &static_cast<Covariance&>(
          *wrappers_.emplace_back(widen(nullptr, state_size(), lent_.parameter_drifts)));
    }
    lent_.borrowed->drift = true;
    if (error != nullptr) lent_.borrowed->model_error = error;
    return error;
  }

  void prepare() {
    for (Instance& instance : nested_) instance.prepare();
  }

 private:
  Component& nested_plugin(const void* handle) override {
    return make_nested(handle, lent_.parameter_deviations);
  }

  Component& nested_state_covariance(const void* handle) override {
    return make_nested(handle, {});
  }

  Component& make_nested(const void* handle, const Vector& parameter_deviations) const {
    if (handle == nullptr)
      throw std::logic_error("a nested plugin that was not given is asked for");
    const auto& configured = *static_cast<const Configured*>(handle);
    Surroundings inner = lent_;
    inner.has_readers = true;
    inner.scores_observations = inner.wants_maps = false;
    // These speak of the state alone. The priors of estimated parameters are added to a covariance.
    const Kind kind = configured.plugin->kind;
    const bool widens = (kind == Kind::covariance || kind == Kind::observations) &&
                        lent_.plain_model != nullptr && lent_.model != lent_.plain_model;
    if (widens) inner.model = lent_.plain_model;
    try {
      Instance& instance = nested_.emplace_back(configured, inner);
      if (!widens) return instance.as<Component>();
      if (find<FlowDependent>(instance.as<Component>()) != nullptr) {
        throw InputError(configured.source.place.text() +
                         ": this covariance cannot be combined with 'estimate', since its filter "
                         "runs without the parameters");
      }
      if (kind == Kind::observations) {
        return *wrappers_.emplace_back(
            widen(instance.as<ObservationOperator>(), inner.model->size()));
      }
      return *wrappers_.emplace_back(
          widen(&instance.as<Covariance>(), inner.model->size(), parameter_deviations));
    } catch (const MissingCapability& missing) {
      throw InputError(configured.source.place.text() + ": " +
                       mismatch(configured, missing, inner));
    }
  }

  Surroundings lent_;
  mutable std::deque<Instance> nested_;
  mutable std::vector<std::unique_ptr<Component>> wrappers_;
};

Instance::Instance(const Configured& configured, Surroundings surroundings)
    : listener_(&surroundings.services->listener), configured_(&configured) {
  if (surroundings.speaker.empty()) surroundings.speaker = configured.subject();
  const Model* model = surroundings.model;
  context_ = std::make_unique<HostContext>(std::move(surroundings));
  try {
    configured.factory->needs([&](const CapabilityInfo& need) {
      if (model != nullptr && !need.found_in(*model))
        throw MissingCapability(std::string(need.phrase));
    });
    object_ = configured.factory->create(*context_);
  } catch (const MissingCapability&) {
    throw;
  } catch (const SiteError&) {
    throw;
  } catch (const InputError&) {
    throw;
  } catch (const OptionError& error) {
    throw InputError(configured.source.place_of(error.key()).text() + ": " + error.what());
  } catch (const std::bad_alloc&) {
    throw InputError(fmt::format("{}: {} needs more memory than there is",
                                 configured.source.place.text(), configured.subject()));
  } catch (const std::exception& error) {
    throw InputError(fmt::format("{}: {}: {}", configured.source.place.text(), configured.subject(),
                                 error.what()));
  }
}

Instance::Instance(Instance&&) noexcept = default;
Instance::~Instance() = default;

const Context& Instance::context() const { return *context_; }
const Borrowed& Instance::borrowed() const { return context_->borrowed(); }

void Instance::prepare() {
  context_->prepare();
  auto* covariance = dynamic_cast<Covariance*>(object_.get());
  if (covariance == nullptr) return;
  const LongWork notice(*listener_, "Setting up the " + configured_->subject());
  covariance->prepare();
}

std::string mismatch(const Configured& configured, const MissingCapability& missing,
                     const Surroundings& surroundings) {
  std::string owner = "the experiment";
  if (missing.owner() == MissingCapability::Of::method) owner = "the method";
  if (missing.owner() == MissingCapability::Of::model) {
    owner = fmt::format("model '{}'", surroundings.model_name);
  }
  const std::string_view need = missing.what();
  std::string message =
      fmt::format("{} needs {}{} and {} has none", configured.plugin->name, need,
                  missing.key().empty() ? "" : " for '" + missing.key() + "',", owner);
  if (missing.owner() != MissingCapability::Of::model || surroundings.model == nullptr)
    return message;

  const Model& model = *surroundings.model;
  if (const auto* adviser = find<Advising>(model);
      adviser != nullptr && !adviser->advice(need).empty())
    return fmt::format("{} ({})", message, adviser->advice(need));
  if (need == Geometry::phrase) return message + " (locations in the model's layout give one)";
  if (need != Adjoint::phrase && need != Tangent::phrase) return message;
  const Model* plain = surroundings.plain_model;
  if (plain != nullptr && find<Tangent>(*plain) != nullptr && find<Tangent>(model) == nullptr) {
    message +=
        " for its parameters: make its struct a template, with parameters of the scalar type";
  }
  if (model.size() <= most_differenced)
    message += " (derivatives = \"finite-differences\" in [model] gives an approximate one)";
  return message;
}

}  // namespace dalab::host
