// What the functions with written-out derivatives share. Stan's automatic differentiation records every operation
// on every number, which costs more than the arithmetic; these functions are recorded as one operation each.
#ifndef PYSTRAT_NATIVE
#define PYSTRAT_NATIVE
#include <stan/model/model_header.hpp>

namespace native {

using stan::math::var;

// A view of numbers in Stan's arena, which lasts until the gradient is done. A row is a group.
template <typename T = double>
struct Table {
  T* data;
  int rows, cols;
  Table(int rows, int cols)
      : data(stan::math::ChainableStack::instance_->memalloc_.alloc_array<T>(rows * cols)), rows(rows), cols(cols) {}
  T* operator[](int col) const { return data + col * rows; }
  auto matrix() const { return Eigen::Map<Eigen::Matrix<T, -1, -1>>(data, rows, cols); }
};

inline Table<> zeros(int rows, int cols) {
  Table<> table(rows, cols);
  table.matrix().setZero();
  return table;
}

// One variable that stands for all of a matrix which only passes from one of these functions to another.
struct Parcel : stan::math::vari {
  Table<> values, adjoints;
  explicit Parcel(Table<> values)
      : stan::math::vari(NAN, false), values(values), adjoints(zeros(values.rows, values.cols)) {}
};

// An argument's values and, if it depends on parameters, where its adjoints go.
template <typename T>
struct Input : Table<> {
  static constexpr bool wanted = stan::is_var<stan::scalar_type_t<T>>::value;
  const Parcel* parcel;
  Table<var> source;
  explicit Input(const T& x) : Input(x, parcel_of(x)) {}
  void add(int row, int col, double adjoint) const {
    if constexpr (wanted) (parcel ? parcel->adjoints[col][row] : source[col][row].adj()) += adjoint;
  }

 private:
  Input(const T& x, const Parcel* parcel)
      : Table<>(parcel ? parcel->values : Table<>(x.rows(), x.cols())), parcel(parcel), source(wanted * !parcel * rows, cols) {
    if constexpr (!wanted) matrix() = x;
    else if (!parcel) matrix() = (source.matrix() = x).val();
  }
  static const Parcel* parcel_of(const T& x) {
    if constexpr (wanted && std::is_same_v<T, Eigen::Matrix<var, -1, -1>>)
      return x.size() ? dynamic_cast<const Parcel*>(x(0, 0).vi_) : nullptr;
    return nullptr;
  }
};

// Stan frees its arena after each gradient. Without one, this frees what a call has put there.
template <typename T>
using Scope = std::conditional_t<Input<T>::wanted, int, stan::math::nested_rev_autodiff>;

// New variables, side by side in the arena. In a large program the compiler would inline none of this by itself.
__attribute__((flatten)) inline Table<var> recorded(Table<> values) {
  const Table<stan::math::vari> records(values.rows, values.cols);
  const Table<var> result(values.rows, values.cols);
  for (int i = 0; i < values.rows * values.cols; ++i)
    result.data[i] = ::new (records.data + i) stan::math::vari(values.data[i], false);
  return result;
}

// Return `values`. If gradients are wanted, have `back` called with their adjoints.
// What is returned as a PARCEL is of use to an Input alone.
template <typename Result, bool PARCEL = false, typename Back>
Result finish(Table<> values, Back back) {
  if constexpr (Input<Result>::wanted && PARCEL) {
    Parcel* parcel = new Parcel(values);
    stan::math::reverse_pass_callback([=] { back(parcel->adjoints); });
    return Result::Constant(values.rows, values.cols, var(static_cast<stan::math::vari*>(parcel)));
  } else if constexpr (Input<Result>::wanted) {
    const Table<var> result = recorded(values);
    stan::math::reverse_pass_callback([=] {
      values.matrix() = result.matrix().adj();
      back(values);
    });
    return result.matrix();
  } else {
    return values.matrix();
  }
}

}  // namespace native

// A loop over the groups, whose turns do not depend on each other.
#define EACH_GROUP _Pragma("GCC ivdep") for (int a = 0; a < A; ++a)

#endif
