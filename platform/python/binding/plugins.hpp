// Makes plugins of what the decorators of the package return.
#pragma once

#include <optional>
#include <variant>

#include "dalab/kit/derivatives/function.hpp"
#include "loading/python_files.hpp"
#include "python/binding/calls.hpp"

namespace dalab::python {

std::vector<host::Plugin> load_plugins(const host::PluginPath& path);

/// The keyword arguments of a user's function, as options. Each has the type of its default.
class Keywords {
 public:
  explicit Keywords(nb::handle definition);

  /// `taken` are keys of the same table that are read later.
  void declare(Options& options, bool are_parameters,
               std::initializer_list<std::string_view> taken = {});

  bool has(std::string_view name) const;
  std::vector<Parameter> parameters() const;  ///< Valid while it lives.
  nb::dict values() const;

 private:
  struct Required {
    double value = 0;
  };
  using Value = std::variant<double, bool, std::string, Vector, std::optional<double>, Required>;
  std::vector<std::pair<std::string, Value>> all_;
};

/// What the four kinds of factory share. They are made with the GIL.
class PythonFactory : public Factory {
 public:
  explicit PythonFactory(const Held& defined) : definition(defined), keywords(*defined) {}

  void needs(Needs<>::Visitor /*visit*/) const override {}
  void offers(Needs<>::Visitor /*visit*/) const override {}

 protected:
  template <class T>
  T attribute(const char* name) const {
    return nb::cast<T>(definition->attr(name));
  }

  Held definition;
  Keywords keywords;
};

std::unique_ptr<Factory> model_factory(const Held& definition);
std::unique_ptr<Factory> operator_factory(const Held& definition);
std::unique_ptr<Factory> filter_factory(const Held& definition);
std::unique_ptr<Factory> diagnostic_factory(const Held& definition);

/// A function that stays in Python: a `Callback` of the package. It is made with the GIL.
class CallbackFunction final : public Function {
 public:
  explicit CallbackFunction(Held callback);

  Derivatives derivatives() const override { return derivatives_; }
  void value(ConstSpan x, double time, Span out) const override;
  void tangent(ConstSpan x, double time, ConstSpan dx, Span out) const override;
  void adjoint(ConstSpan x, double time, ConstSpan weights, Span out) const override;
  void second(ConstSpan x, double time, ConstSpan dx, ConstSpan d2x, Span first,
              Span out) const override;

 private:
  Held callback_;
  Derivatives derivatives_;
};

}  // namespace dalab::python
