#pragma once

#include <mutex>
#include <string>

#include "dalab/kit/vectors.hpp"

namespace dalab {

/// NetCDF-C is not thread-safe, so every call to it holds this.
DALAB_API std::mutex& netcdf_mutex();

/// Values are unpacked, and missing ones are NaN. A fault is an `InputError` that names the file.
class DALAB_API NetcdfReader {
 public:
  explicit NetcdfReader(std::string path);
  ~NetcdfReader();
  NetcdfReader(const NetcdfReader&) = delete;

  /// The length and the name of each of a variable's dimensions; none if it is absent.
  std::vector<std::size_t> shape(const std::string& variable) const;
  std::vector<std::string> dimensions(const std::string& variable) const;

  /// All of a variable; nothing if it is absent.
  Vector values(const std::string& variable) const { return read(variable, {}); }

  /// What it has at one place on its first dimension.
  Vector row(const std::string& variable, std::size_t number) const {
    return read(variable, {&number, 1});
  }

  /// An attribute of the file, or of a variable; empty if it is absent.
  std::string text(const std::string& attribute, const std::string& variable = {}) const;

 private:
  void check(int status) const;
  std::vector<int> dimension_ids(const std::string& variable) const;
  Vector read(const std::string& variable, std::span<const std::size_t> leading) const;
  void unpack(int variable, Span values) const;

  std::string path_;
  int id_ = -1;
};

}  // namespace dalab
