#include "python/binding/plugins.hpp"

#include <fmt/format.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>

#include <algorithm>
#include <array>

#include "config/option_reader.hpp"

namespace dalab::python {

std::vector<host::Plugin> load_plugins(const host::PluginPath& path) {
  // In the order of `Kind`.
  constexpr std::array<std::unique_ptr<Factory> (*)(const Held&), 5> factories{
      model_factory, operator_factory, nullptr, filter_factory, diagnostic_factory};
  try {
    return with_python([&] {
      const nb::object loaded = nb::module_::import_("dalab._loading")
                                    .attr("load")(std::filesystem::path(path.file), path.name);
      std::vector<host::Plugin> plugins;
      for (const nb::handle named : loaded[0]) {
        const nb::object definition = named[1];
        const auto kind = nb::cast<std::size_t>(definition.attr("kind"));
        plugins.push_back({static_cast<Kind>(kind), nb::cast<std::string>(named[0]),
                           nb::cast<std::string>(definition.attr("summary")), path.file,
                           [held = hold(definition), make = factories.at(kind)] {
                             return with_python([&] { return make(held); });
                           },
                           nb::cast<std::vector<std::filesystem::path>>(loaded[1])});
      }
      return plugins;
    });
  } catch (const std::runtime_error& error) {
    throw InputError(fmt::format("{} cannot be used: {}", path.file, error.what()));
  }
}

Keywords::Keywords(nb::handle definition) {
  for (const auto& [name, fallback] : nb::cast<nb::dict>(definition.attr("options"))) {
    Value& value = all_.emplace_back(nb::cast<std::string>(name), Required()).second;
    if (fallback.is_none()) value = std::optional<double>();
    if (nb::isinstance<nb::bool_>(fallback)) value = nb::cast<bool>(fallback);
    if (nb::isinstance<nb::float_>(fallback)) value = nb::cast<double>(fallback);
    if (nb::isinstance<nb::str>(fallback)) value = nb::cast<std::string>(fallback);
    if (nb::isinstance<nb::list>(fallback)) value = nb::cast<Vector>(fallback);
  }
}

void Keywords::declare(Options& options, bool are_parameters,
                       std::initializer_list<std::string_view> taken) {
  constexpr std::string_view help = "A keyword argument";
  const auto* reader = dynamic_cast<const host::OptionReader*>(&options);
  for (auto& keyword : all_) {
    const std::string& name = keyword.first;
    if (std::ranges::count(taken, name) > 0 || (reader != nullptr && reader->knows(name)))
      throw std::invalid_argument(fmt::format(
          "'{}' is a key of dalab's own here, so the argument needs another name", name));
    std::visit(
        [&]<class T>(T& value) {
          if constexpr (std::same_as<T, Required>) {
            options.require(name, value.value, help);
          } else if constexpr (std::same_as<T, double>) {
            are_parameters ? options.parameter(name, value, help) : options.add(name, value, help);
          } else {
            options.add(name, value, help);
          }
        },
        keyword.second);
  }
}

bool Keywords::has(std::string_view name) const {
  return std::ranges::any_of(all_, [&](const auto& keyword) { return keyword.first == name; });
}

std::vector<Parameter> Keywords::parameters() const {
  std::vector<Parameter> parameters;
  for (const auto& [name, value] : all_) {
    if (const double* number = std::get_if<double>(&value)) parameters.push_back({name, *number});
  }
  return parameters;
}

nb::dict Keywords::values() const {
  nb::dict values;
  const auto object = []<class T>(const T& value) {
    if constexpr (std::same_as<T, Required>) {
      return nb::cast(value.value);
    } else {
      return nb::cast(value);
    }
  };
  for (const auto& [name, value] : all_) values[name.c_str()] = std::visit(object, value);
  return values;
}

CallbackFunction::CallbackFunction(Held callback) : callback_(std::move(callback)) {
  const auto count = nb::cast<int>(callback_->attr("derivatives"));
  derivatives_ = {count > 0, count > 1, count > 2};
}

void CallbackFunction::value(ConstSpan x, double time, Span out) const {
  with_python([&] { from_numpy(callback_->attr("value")(to_numpy(x), time), out); });
}

void CallbackFunction::tangent(ConstSpan x, double time, ConstSpan dx, Span out) const {
  with_python(
      [&] { from_numpy(callback_->attr("tangent")(to_numpy(x), time, to_numpy(dx)), out); });
}

void CallbackFunction::adjoint(ConstSpan x, double time, ConstSpan weights, Span out) const {
  with_python(
      [&] { from_numpy(callback_->attr("adjoint")(to_numpy(x), time, to_numpy(weights)), out); });
}

void CallbackFunction::second(ConstSpan x, double time, ConstSpan dx, ConstSpan d2x, Span first,
                              Span out) const {
  with_python([&] {
    const nb::object both =
        callback_->attr("second")(to_numpy(x), time, to_numpy(dx), to_numpy(d2x));
    from_numpy(both[0], first);
    from_numpy(both[1], out);
  });
}

}  // namespace dalab::python
