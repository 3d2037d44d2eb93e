#include <mutex>
#include <utility>

#include "dalab/detail/c_factory.hpp"
#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/authoring/noise.hpp"
#include "dalab/kit/authoring/stepped_model.hpp"
#include "dalab/kit/space/grid_settings.hpp"

// No exception may pass through the author's C, so the first fault is kept for later.
struct dalab_model {
  dalab::Options* options = nullptr;
  dalab::CModelName name;
  dalab::Layout layout;
  dalab::GridSettings grid;
  dalab::Vector mask;
  std::vector<std::string> parameter_names;
  dalab::Vector parameters;
  dalab_function function = nullptr;
  dalab_derivative tangent = nullptr;
  dalab_derivative adjoint = nullptr;
  bool is_tendency = false;
  bool one_at_a_time = false;
  bool is_stochastic = false;
  dalab::Stepping stepping;
  std::string fault;

  template <class Work>
  void guarded(Work work) noexcept {
    try {
      work();
    } catch (const std::exception& error) {
      if (fault.empty()) fault = error.what();
    }
  }
};

namespace dalab {
namespace {

std::string text_of(const char* text) { return text != nullptr ? text : ""; }

Vector values_of(int size, const double* values) {
  if (size < 1 || values == nullptr)
    throw std::invalid_argument("a variable needs starting values");
  return {values, values + size};
}

/// Of the call that this thread is in.
thread_local Noise current_noise;
thread_local bool has_drawn = false;

Noise& drawing() {
  has_drawn = true;
  return current_noise;
}

class CFunction final : public Function {
 public:
  explicit CFunction(std::shared_ptr<const dalab_model> model) : model_(std::move(model)) {
    for (std::size_t i = 0; i < model_->parameters.size(); ++i) {
      parameters_.push_back({model_->parameter_names[i], model_->parameters[i]});
    }
    if (model_->is_stochastic) parameters_.push_back({Parameter::seed, 0});
  }

  Derivatives derivatives() const override {
    const bool tangent = chosen_.size() == given_ && model_->tangent != nullptr;
    return {tangent, tangent && model_->adjoint != nullptr, false};
  }

  void value(ConstSpan x, double time, Span out) const override {
    const Scratch values(parameters_.size());
    const int size = take_parameters(x, values.span());
    const auto turn = begin(out);
    model_->function(size, x.data(), values.span().data(), time, out.data());
    if (std::exchange(has_drawn, false) && !model_->is_stochastic)
      throw InputError("the model draws random numbers, and so must call dalab_stochastic");
  }

  void tangent(ConstSpan x, double time, ConstSpan dx, Span out) const override {
    derive(model_->tangent, x, time, dx, out);
  }

  void adjoint(ConstSpan x, double time, ConstSpan weights, Span out) const override {
    derive(model_->adjoint, x, time, weights, out);
  }

  std::span<const Parameter> parameters() const override { return parameters_; }

  std::unique_ptr<Function> with_inputs(std::span<const std::size_t> chosen) const override {
    return with_given(chosen, 0);
  }

  std::unique_ptr<Function> with_given(std::span<const std::size_t> chosen,
                                       std::size_t given) const override {
    auto wider = std::make_unique<CFunction>(model_);
    wider->chosen_.assign(chosen.begin(), chosen.end());
    wider->given_ = given;
    return wider;
  }

 private:
  /// Also seeds the noise, and returns the size of the state.
  int take_parameters(ConstSpan x, Span values) const {
    const std::size_t size = x.size() - chosen_.size();
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = parameters_[i].value;
    for (std::size_t i = 0; i < chosen_.size(); ++i) values[chosen_[i]] = x[size + i];
    if (model_->is_stochastic) current_noise = Noise(values.back());
    has_drawn = false;
    return static_cast<int>(size);
  }
  std::unique_lock<std::mutex> begin(Span out) const {
    static std::mutex globals;  // They belong to the library, however many models are made of it.
    fill(out, 0);
    return model_->one_at_a_time ? std::unique_lock(globals) : std::unique_lock<std::mutex>();
  }

  void derive(dalab_derivative product, ConstSpan x, double time, ConstSpan in, Span out) const {
    const Scratch values(parameters_.size());
    const int size = take_parameters(x, values.span());
    const auto turn = begin(out);
    product(size, x.data(), values.span().data(), time, in.data(), out.data());
  }

  std::shared_ptr<const dalab_model> model_;
  std::vector<Parameter> parameters_;
  std::vector<std::size_t> chosen_;
  std::size_t given_ = 0;
};

class CFactory final : public Factory {
 public:
  explicit CFactory(DefineModel define) : define_(define) {}

  void declare(Options& options) override {
    model_ = std::make_shared<dalab_model>();
    model_->options = &options;
    define_(model_.get());
    model_->options = nullptr;
    if (model_->is_tendency) return model_->stepping.declare(options);
    options.add("dt", model_->stepping.dt, "The time step", positive);
  }

  void needs(Needs<>::Visitor /*visit*/) const override {}
  void offers(Needs<>::Visitor visit) const override { Needs<Variables>::each(visit); }

  std::unique_ptr<Component> create(Context& /*context*/) const override {
    if (!model_->fault.empty()) throw std::invalid_argument(model_->fault);
    if (model_->function == nullptr) {
      throw std::invalid_argument("it calls neither dalab_tendency nor dalab_step");
    }
    const Stepping& stepping = model_->stepping;
    return std::make_unique<SteppedModel>(
        std::make_unique<CFunction>(model_),
        model_->is_tendency ? std::optional(Scheme::named(stepping.scheme)) : std::nullopt,
        stepping.dt, model_->layout);
  }

 private:
  DefineModel define_;
  std::shared_ptr<dalab_model> model_;
};

}  // namespace

CModelName name_of(DefineModel define) {
  dalab_model model;
  define(&model);
  return model.name;
}

std::unique_ptr<Factory> factory_of(DefineModel define) {
  return std::make_unique<CFactory>(define);
}

}  // namespace dalab

using dalab::text_of;

void dalab_name(dalab_model* model, const char* name, const char* summary) {
  model->guarded([&] { model->name = {text_of(name), text_of(summary)}; });
}

double dalab_parameter(dalab_model* model, const char* name, double fallback, const char* help) {
  model->guarded([&] {
    if (model->options != nullptr)
      model->options->parameter(text_of(name), fallback, text_of(help));
    model->parameter_names.push_back(text_of(name));
    model->parameters.push_back(fallback);
  });
  return fallback;
}

int dalab_count(dalab_model* model, const char* name, int fallback, int least, const char* help) {
  model->guarded([&] {
    if (model->options == nullptr) return;
    model->options->add(text_of(name), fallback, text_of(help), dalab::at_least(least));
  });
  return fallback;
}

void dalab_variable(dalab_model* model, const char* name, int size, const double* initial) {
  model->guarded([&] { model->layout.add(text_of(name), dalab::values_of(size, initial)); });
}

void dalab_ring(dalab_model* model, const char* name, int size, const double* initial) {
  model->guarded([&] { model->layout.add_ring(text_of(name), dalab::values_of(size, initial)); });
}

void dalab_x_axis(dalab_model* model, int count, double spacing, double first, int periodic) {
  model->grid.x = {{static_cast<std::size_t>(count), spacing, first, periodic != 0}};
}

void dalab_y_axis(dalab_model* model, int count, double spacing, double first, int periodic) {
  model->grid.y = {{static_cast<std::size_t>(count), spacing, first, periodic != 0}};
}

void dalab_sphere(dalab_model* model, double radius) { model->grid.sphere_radius = radius; }

void dalab_levels(dalab_model* model, int size, const double* levels) {
  model->guarded(
      [&] { model->grid.levels = size == 0 ? dalab::Vector() : dalab::values_of(size, levels); });
}

void dalab_mask(dalab_model* model, int size, const int* marks) {
  model->guarded([&] {
    if (size < 0 || (size > 0 && marks == nullptr))
      throw std::invalid_argument("a mask needs its marks");
    model->mask.assign(marks, marks + size);
  });
}

void dalab_field(dalab_model* model, const char* name, int size, const double* initial,
                 double shift_x, double shift_y) {
  model->guarded([&] {
    const dalab::FieldGrid grid = model->grid.whole().shifted(shift_x, shift_y);
    model->layout.add_field(text_of(name),
                            model->mask.empty() ? grid : dalab::masked_by(grid, model->mask),
                            dalab::values_of(size, initial));
  });
}

void dalab_step(dalab_model* model, dalab_function step, double dt) {
  model->function = step;
  model->stepping.dt = dt;
  model->is_tendency = false;
}

void dalab_tendency(dalab_model* model, dalab_function tendency, double dt) {
  dalab_step(model, tendency, dt);
  model->is_tendency = true;
}

void dalab_derivatives(dalab_model* model, dalab_derivative tangent, dalab_derivative adjoint) {
  model->tangent = tangent;
  model->adjoint = adjoint;
}

void dalab_stochastic(dalab_model* model) { model->is_stochastic = true; }
double dalab_normal() { return dalab::drawing().normal(); }
double dalab_uniform() { return dalab::drawing().uniform(); }
double dalab_poisson(double mean) { return dalab::drawing().poisson(mean); }

double dalab_binomial(double trials, double probability) {
  return dalab::drawing().binomial(trials, probability);
}

void dalab_one_at_a_time(dalab_model* model) { model->one_at_a_time = true; }
